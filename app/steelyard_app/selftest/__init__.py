"""The checks that an installed copy runs on itself."""
