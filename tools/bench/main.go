// Command bench measures the real binary over loopback, beside a bare
// PostgreSQL, and prints medians with the ratios that are Spoor's targets.
// docs/performance.md describes the method. It needs Linux.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"
)

type options struct {
	spoor, baseline, mongo, profiles string
	runs, large                      int
	duration                         time.Duration
	parts                            []string
}

func main() {
	var o options
	flag.StringVar(&o.spoor, "spoor", "bin/spoor", "the binary")
	flag.StringVar(&o.baseline, "baseline", "../shared/bench/postgres-baseline", "the script that measures PostgreSQL")
	flag.StringVar(&o.mongo, "mongo", "", "also measure the rates on this MongoDB, in databases of its own that it drops after")
	flag.StringVar(&o.profiles, "profiles", "", "folder for the server's profiles; taking them costs a little")
	flag.IntVar(&o.runs, "runs", 3, "runs to take the median of")
	flag.IntVar(&o.large, "large", 1_000_000, "entries in the large log; the small one has a tenth")
	flag.DurationVar(&o.duration, "duration", 8*time.Second, "length of each timed load")
	parts := flag.String("parts", "baseline,rates,others,scale,tools", "what to measure; tools goes with scale")
	flag.Parse()
	runtime.GOMAXPROCS(1) // the baseline's load has one thread too
	o.parts = strings.Split(*parts, ",")

	r := results{}
	for run := range o.runs {
		log.Printf("run %d of %d", run+1, o.runs)
		if err := measure(&o, r, uint64(run)); err != nil {
			fmt.Fprintln(os.Stderr, "bench:", err)
			os.Exit(1)
		}
	}
	r.print(&o)
}

func (o *options) has(part string) bool { return slices.Contains(o.parts, part) }

// measure runs each part once, one after the other, each on a new store. The
// baseline directly follows the rates that are held against it, as a machine's
// speed drifts.
func measure(o *options, r results, seed uint64) error {
	on := func(mongo string, part func(*session) error) func() error {
		return func() error { return withSession(o, r, seed, mongo, part) }
	}
	for _, part := range []struct {
		wanted bool
		run    func() error
	}{
		{o.has("rates"), on("", rates)},
		{o.has("baseline"), func() error { return baseline(o, r, seed) }},
		{o.has("rates") && o.mongo != "", on(o.mongo, rates)},
		{o.has("others"), on("", others)},
		{o.has("scale"), on("", scale)},
	} {
		if !part.wanted {
			continue
		}
		if err := part.run(); err != nil {
			return err
		}
	}
	return nil
}
