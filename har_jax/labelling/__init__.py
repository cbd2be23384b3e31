"""The page on which people label their recordings, and what it proposes to them."""
