"""A recorded feed through the services' own rules, on the file's clock. Nothing is sent."""
