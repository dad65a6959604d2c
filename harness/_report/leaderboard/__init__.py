"""A task's leaderboard: its Markdown, table and plots, and the screen that ends a backtest."""
