// Overload shows how Spoor holds up under clients that stall, trickle or ask too
// much. For each kind it starts the real binary with default settings, on
// loopback, runs a crowd of such clients against one tenant, and times a well-behaved
// client of another. It kills a server that passes the memory cap, and then fails.
//
// It reads the server's memory from /proc, so it needs Linux.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"spoor/internal/auth"
	"spoor/tools/internal/harness"
)

type options struct {
	spoor    string
	duration time.Duration
	capMB    int
}

func main() {
	var o options
	flag.StringVar(&o.spoor, "spoor", "bin/spoor", "the binary to run")
	flag.DurationVar(&o.duration, "time", 12*time.Second, "how long each crowd stays")
	flag.IntVar(&o.capMB, "cap", 1000, "resident memory, in MB, at which the server is killed")
	crowds := flag.String("clients", "50,500", "how many bad clients of each kind, with commas")
	only := flag.String("kinds", "", "a regular expression for the rows to run")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, &o, *crowds, *only)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "overload:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o *options, crowds, only string) error {
	chosen, err := regexp.Compile(only)
	if err != nil {
		return fmt.Errorf("-kinds: %w", err)
	}
	var sizes []int
	for text := range strings.SplitSeq(crowds, ",") {
		size, err := strconv.Atoi(text)
		if err != nil || size < 1 || size > 2000 {
			return fmt.Errorf("-clients: %q is not a number from 1 to 2000", text)
		}
		sizes = append(sizes, size)
	}
	return harness.WithSite(o.spoor, func(dir *harness.Site) error {
		s := &site{options: o, Site: dir, tokens: map[auth.DevToken]string{}}
		return s.measureAll(ctx, chosen, sizes)
	})
}

// measureAll prints the rows whose names match, for each size of crowd.
func (s *site) measureAll(ctx context.Context, chosen *regexp.Regexp, sizes []int) error {
	if _, err := s.serve(ctx, s.fill); err != nil {
		return err
	}
	harness.PrintHeader("Bad clients", "Of each", "Peak memory", "Write and search: median, slowest", "2.4 MB Bundle: median, slowest", "Failed")
	var failures []error
	row := func(name string, size int, kinds ...kind) {
		if chosen.MatchString(name) && ctx.Err() == nil {
			if err := s.measure(ctx, name, size, kinds); err != nil {
				failures = append(failures, fmt.Errorf("%s, %d: %w", name, size, err))
			}
		}
	}
	row("None", 0)
	kinds := badKinds()
	for _, size := range sizes {
		for _, k := range kinds {
			row(k.name, size, k)
		}
		row("All of these at once", size, kinds...)
	}
	return errors.Join(append(failures, ctx.Err())...)
}

// measure prints one row. It fails if the server passed its cap or the good client was refused.
func (s *site) measure(ctx context.Context, name string, size int, kinds []kind) error {
	var small, large timings
	peak, err := s.serve(ctx, func(ctx context.Context) error {
		crowdCtx, stopCrowd := context.WithCancel(ctx)
		var crowd, good sync.WaitGroup
		defer crowd.Wait()
		defer stopCrowd()
		signed := make(chan struct{}) // so that the whole crowd arrives at once
		for _, k := range kinds {
			for i := range size {
				token := s.token(badTenant, k.name+strconv.Itoa(i), k.scopes, k.patient)
				crowd.Go(func() { <-signed; k.misbehave(crowdCtx, s.server.Address, token, i) })
			}
		}
		close(signed)
		until, smallRequest, largeRequest := time.Now().Add(s.duration), s.writeAndSearch(), s.writeBundle()
		good.Go(func() { small.repeat(ctx, until, 50*time.Millisecond, smallRequest) })
		good.Go(func() { large.repeat(ctx, until, time.Second, largeRequest) })
		good.Wait()
		return nil
	})
	harness.PrintRow(name, strconv.Itoa(size), fmt.Sprintf("%.0f MB", peak), small.String(), large.String(),
		fmt.Sprintf("%d of %d", small.failed+large.failed, len(small.took)+len(large.took)))
	if err != nil {
		return err
	}
	return errors.Join(small.failure, large.failure)
}
