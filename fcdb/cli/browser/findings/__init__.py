"""The Findings page: going through what `audit` found."""
