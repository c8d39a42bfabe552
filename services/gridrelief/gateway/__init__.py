"""The reference gateway: what any gateway must do, over each transport."""
