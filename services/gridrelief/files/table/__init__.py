"""The one table reader: from the bytes of a file to headers and rows of text."""
