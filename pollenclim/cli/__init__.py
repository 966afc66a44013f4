"""The command line. Only a command that runs imports anything heavy."""
