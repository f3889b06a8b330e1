"""Any table, as people save it: bytes, sheets, headers and cells."""
