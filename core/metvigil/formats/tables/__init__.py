"""Files of each kind as named columns of text, before anything is known of their meaning."""
