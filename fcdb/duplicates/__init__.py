"""Groups of copies: propose pairs, confirm them on pixels, compare what each file holds, choose a keeper."""
