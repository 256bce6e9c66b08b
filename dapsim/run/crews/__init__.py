"""Real workers: processes of our own, or an executor of the user's."""
