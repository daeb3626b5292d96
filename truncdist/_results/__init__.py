"""What every fit answers, written once for both solvers: questions, intervals and summaries."""
