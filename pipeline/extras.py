"""What to say when an optional package is missing."""


def how_to_install(error: ImportError) -> str:
    """The mend for a URL whose file system fsspec could not import.

    >>> how_to_install(ImportError("Install s3fs to access S3"))
    "Install it with: pip install 'mciwm[s3]'"
    """
    return "Install it with: pip install 'mciwm[s3]'" if "s3fs" in str(error) else str(error)
