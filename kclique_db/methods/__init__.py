"""The ways to count. A method sees integer keys and arrays, never a driver or a user's ids."""
