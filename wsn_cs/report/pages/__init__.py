"""What each kind of report says, apart from how it is written out."""
