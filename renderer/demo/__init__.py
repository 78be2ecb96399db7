"""The demo, which uses both packages as a user would: it designs a bank and runs the daemon."""
