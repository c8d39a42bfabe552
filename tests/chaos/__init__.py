"""`make chaos`: kill everything, over and over, and check what the gateways received."""
