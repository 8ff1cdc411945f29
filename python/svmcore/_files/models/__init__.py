"""Model files, in the native format and in LIBSVM's."""
