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

// measure runs each part once, one after the other, each on a new store.
func measure(o *options, r results, seed uint64) error {
	for _, part := range []struct {
		wanted bool
		mongo  string
		run    func(*session) error
	}{
		{o.has("rates"), "", rates},
		{o.has("rates") && o.mongo != "", o.mongo, rates},
		{o.has("others"), "", others},
		{o.has("scale"), "", scale},
	} {
		if !part.wanted {
			continue
		}
		if err := withSession(o, r, seed, part.mongo, part.run); err != nil {
			return err
		}
	}
	if o.has("baseline") {
		return baseline(o, r, seed)
	}
	return nil
}
