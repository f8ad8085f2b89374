"""What a user describes: a system or a network, a mission, a scenario."""
