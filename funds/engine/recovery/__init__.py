"""What a clearing house can do when the fund is not enough, and afterwards. Start from `Rulebook.recovery`."""
