"""The filter as a multiple-model bank, which runs with the class ``ar``, or with a memory that is learnt.

The papers' filter keeps the few heaviest histories, and so must carry them from class to class. Here every
class, order and memory keeps a posterior of its own, and only probability moves between them.
Begin with ``algorithm``. ``mciwm.kernel.multimodel`` is the same, compiled.
"""
