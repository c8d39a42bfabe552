"""Where the parts are wired into a process."""
