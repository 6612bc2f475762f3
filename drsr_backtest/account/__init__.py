"""The account, from a broker's statement to orders in shares."""
