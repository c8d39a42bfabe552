"""The small tables of a settlement: contracts, events, agreed profiles and holidays."""
