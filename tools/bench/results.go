package main

import (
	"fmt"
	"log"
	"maps"
	"slices"
	"strings"
)

// figure names one thing that is measured.
type figure string

const (
	singleRate   figure = "single POSTs, entries/s"
	batchRate    figure = "batches of 100, entries/s"
	searchRate   figure = "patient search, pages/s"
	smallP99     figure = "search p99 in the small log, ms"
	largeP99     figure = "search p99 in the large log, ms"
	smallIngest  figure = "ingest into the small log, entries/s"
	largeIngest  figure = "ingest into the large log, entries/s"
	diskPerEntry figure = "disk, bytes an entry"
	serverMemory figure = "peak memory of the server, MB"
	importMemory figure = "peak memory of import, MB"
	exportMemory figure = "peak memory of export, MB"

	postgres figure = "PostgreSQL: "
	mongoDB  figure = "on MongoDB: "
)

// results has each figure's value in every run.
type results map[figure][]float64

func (r results) add(name figure, value float64) {
	log.Printf("  %s: %s", name, number(value))
	r[name] = append(r[name], value)
}

func (r results) median(name figure) float64 {
	sorted := slices.Sorted(slices.Values(r[name]))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func number(value float64) string {
	if value < 100 {
		return fmt.Sprintf("%.2f", value)
	}
	return fmt.Sprintf("%.0f", value)
}

// targets are ratios to another figure or, without one, absolute.
var targets = []struct {
	of, against figure
	bound       float64
	atLeast     bool
}{
	{singleRate, postgres + singleRate, 1.5, true},
	{batchRate, postgres + batchRate, 1, true},
	{searchRate, postgres + searchRate, 1, true},
	{largeP99, smallP99, 1.5, false},
	{largeIngest, smallIngest, 0.7, true},
	{diskPerEntry, postgres + diskPerEntry, 0.5, false},
	{serverMemory, "", 512, false},
	{importMemory, "", 128, false},
	{exportMemory, "", 128, false},
}

func (r results) print(o *options) {
	fmt.Printf("\nMedians of %d runs. The small log has %d entries, the large one %d.\n\n| Figure | Median | Runs |\n|---|---|---|\n", o.runs, o.large/10, o.large)
	for _, name := range slices.Sorted(maps.Keys(r)) {
		var runs []string
		for _, value := range r[name] {
			runs = append(runs, number(value))
		}
		fmt.Printf("| %s | %s | %s |\n", name, number(r.median(name)), strings.Join(runs, ", "))
	}
	fmt.Print("\n| Figure | Against | Result | Target | |\n|---|---|---|---|---|\n")
	for _, t := range targets {
		if r[t.of] == nil || (t.against != "" && r[t.against] == nil) {
			continue
		}
		value, relation, verdict := r.median(t.of), "at most", "MISSED"
		if t.against != "" {
			value /= r.median(t.against)
		}
		if t.atLeast {
			relation = "at least"
		}
		if value == t.bound || (value > t.bound) == t.atLeast {
			verdict = "met"
		}
		fmt.Printf("| %s | %s | %s | %s %g | %s |\n", t.of, t.against, number(value), relation, t.bound, verdict)
	}
}
