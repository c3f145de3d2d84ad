"""Tables of positions, as people and spreadsheets save them."""

from drmpc_nav.files.tables.reading import HEAD_LINE_LENGTH, MAX_BYTES, read_table

__all__ = ['HEAD_LINE_LENGTH', 'MAX_BYTES', 'read_table']
