"""The tools that a clearing house has when the fund is not enough, and afterwards. Start from `Rulebook.recovery`."""
