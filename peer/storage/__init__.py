"""The home, the database and durable writes."""
