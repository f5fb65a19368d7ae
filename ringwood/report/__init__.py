"""Progress, summaries, pictures and the HTML report."""
