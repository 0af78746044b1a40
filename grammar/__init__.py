"""The grammar of level strings and .rules files, and the standard .rules files."""
