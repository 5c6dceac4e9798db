"""The approximations of a multiplexer. `table` names them, and `cautions` checks their range."""
