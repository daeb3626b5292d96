"""What every fit answers, written once for both engines: questions, intervals and summaries."""
