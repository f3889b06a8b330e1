"""The compiled loop. It has a package to itself, as a change to any file beside it compiles it again."""
