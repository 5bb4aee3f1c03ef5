package harness

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Median returns the middle value, or the mean of the middle two. Values must not be empty.
func Median[T time.Duration | float64](values []T) T {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// Verdict returns the word for a target that was met or missed.
func Verdict(met bool) string {
	if met {
		return "met"
	}
	return "MISSED"
}

// PrintHeader starts a Markdown table on standard output.
func PrintHeader(columns ...string) {
	fmt.Println()
	PrintRow(columns...)
	fmt.Println("|" + strings.Repeat("---|", len(columns)))
}

// PrintRow adds a row to that table.
func PrintRow(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }
