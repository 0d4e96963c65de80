"""From the files people have to the table that the likelihood sees."""
