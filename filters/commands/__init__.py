"""The offline commands. Each module holds a ``command`` that loads its maths when it runs."""
