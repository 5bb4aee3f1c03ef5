// Command reviewbench measures the review on a made-up hospital, through the real binary
// on loopback: what it finds, how fast its pages are, how much it slows down ingest, and
// whether routine jobs get slower as the log ages. docs/review.md describes the method. It needs Linux.
package main

import (
	"flag"
	"fmt"
	"log"
	"strings"
	"time"
	_ "time/tzdata"

	"spoor/tools/internal/harness"
)

type options struct {
	spoor             string
	seed              uint64
	seeds, entries    int
	runs, daily       int
	verbose, together bool
	now               time.Time
}

// staff is how many users make the entries of a day.
func (o *options) staff() int {
	const entriesPerUser = 25 // on an average day
	return max(o.daily/entriesPerUser, 20)
}

func main() {
	var o options
	flag.StringVar(&o.spoor, "spoor", "bin/spoor", "the binary")
	flag.Uint64Var(&o.seed, "seed", 101, "the first seed; the defaults were chosen on seeds below 100")
	flag.IntVar(&o.seeds, "seeds", 5, "hospitals in the part signals")
	flag.IntVar(&o.entries, "entries", 1_000_000, "least entries in the part pages")
	flag.IntVar(&o.daily, "daily", 50_000, "entries a day in the part years; the part busy has ten times as many")
	flag.IntVar(&o.runs, "runs", 5, "pairs of runs in the part ingest")
	flag.BoolVar(&o.together, "together", false, "run each pair at the same time, for a machine whose other load changes")
	flag.BoolVar(&o.verbose, "v", false, "list each case that was missed and each false signal")
	parts := flag.String("parts", "signals,pages,ingest", "what to measure: any of these, years and busy")
	flag.Parse()
	zone, err := time.LoadLocation("Europe/Amsterdam")
	if err != nil {
		log.Fatal(err)
	}
	o.now = time.Now().In(zone)
	for name := range strings.SplitSeq(*parts, ",") {
		part := map[string]func(*options) error{"signals": signals, "pages": pages, "ingest": ingest, "years": years, "busy": busy}[name]
		if part == nil {
			log.Fatalf("there is no part %q", name)
		}
		if err := part(&o); err != nil {
			log.Fatal(err)
		}
	}
}

// report prints a figure, and whether it meets its target.
func report(met bool, format string, args ...any) {
	fmt.Printf(format+": %s\n", append(args, harness.Verdict(met))...)
}
