"""The products: what each pays, and which engine prices it."""
