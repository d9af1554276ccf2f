"""Every other database, through SQLAlchemy Core and a dialect for what differs."""
