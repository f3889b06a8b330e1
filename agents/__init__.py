"""The handlers that both runners drive. Private: import from `linemend`."""
