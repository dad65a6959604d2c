"""A live hub that is made from one table, and follows it as the table is replaced."""
