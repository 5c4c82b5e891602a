"""The methods that are compared, a module for each. ``base`` says what is asked of them."""
