"""What the other parts need of the computer: processes, files, imports and notifications."""
