"""Everything that crosses a process boundary: messages, commands and stored records."""
