"""Plans and sweeps for people and for other programs: tables, JSON, CSV and plots."""
