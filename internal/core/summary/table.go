package summary

import (
	"encoding/csv"
	"io"
)

// NewTable returns a CSV without a header, for callers with their own columns. Add rows
// with WriteRow.
func NewTable(to io.Writer, separator rune) *CSV {
	writer := csv.NewWriter(to)
	writer.Comma = separator
	return &CSV{writer}
}

// WriteRow adds a row, escaped so that a spreadsheet evaluates no cell as a formula. It
// modifies cells in place.
func (c *CSV) WriteRow(cells []string) error {
	for i := range cells {
		cells[i] = escapeFormulas(cells[i])
	}
	return c.writer.Write(cells)
}
