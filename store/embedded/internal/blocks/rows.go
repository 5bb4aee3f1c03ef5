package blocks

// RowsAt gives the rows that the parts have at some positions. A row says where to look for an
// entry, and no more: the entry may have changed or gone since. It is zero where no part has
// the position, and from the first page on that cannot be read.
func RowsAt(parts []Part, read Pages, positions []int64) []Row {
	// A follower passes each page once, so the shared cache would only lose what searches need.
	from, rows := &source{read: read, cache: NewCache(1<<20, nil)}, make([]Row, len(positions))
	for i, position := range positions {
		if at := PartAt(parts, position); at < len(parts) {
			if start, _ := parts[at].Range(); position >= start {
				rows[i] = parts[at].reader(from).row(uint(position - start))
			}
		}
	}
	return rows
}
