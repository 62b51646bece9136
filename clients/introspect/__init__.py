"""`simclient topic`, `call` and `status`: looking into a server from a shell."""
