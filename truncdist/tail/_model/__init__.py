"""Step 3: what a tail method must provide, and the law that its estimates define."""
