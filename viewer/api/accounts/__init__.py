"""Who has an account: users, API tokens and single sign-on, and the sessions of browsers."""
