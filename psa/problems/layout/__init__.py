"""Newspaper layout (González, Rojas, Pomares, Salmerón and Merelo): articles in columns, with small gaps."""
