# Something the user should know: a loop, a burn, a rejected sample, a recovery.
builtin_interfaces/Time stamp
string kind
string message
