"""What is known of a problem, each fact with one owner: its noise, its values, and a stall."""
