// Command soak checks that Spoor keeps its promise under faults: no acknowledged
// entry is lost or doubled, and the log verifies. It kills the real binary under
// mixed load on the embedded store, and then cuts the database connections of
// two instances on the MongoDB store. It exits with 1 at the first log that is
// wrong, and leaves that log's folder in place.
package main

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/signal"
	"syscall"
	"time"

	"spoor/tools/internal/harness"
)

func main() {
	binary := flag.String("spoor", "bin/spoor", "the binary to test")
	kills := flag.Int("kills", 1000, "number of SIGKILLs")
	cuts := flag.Int("cuts", 200, "rounds of cut connections")
	seed := flag.Uint64("seed", 1, "seed of the load and of the moments of the faults")
	mongo := flag.String("mongo", "", "URI of one MongoDB server without TLS (default: start a mongod)")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *binary, *seed, *kills, *cuts, *mongo)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, binary string, seed uint64, kills, cuts int, mongo string) error {
	data, err := os.MkdirTemp("", "spoor-soak-")
	if err != nil {
		return err
	}
	s, err := newSoak(binary, data, seed)
	if err == nil {
		err = inSeries("SIGKILLs", kills, killsPerLog, func(rounds int) (tally, error) { return s.killSeries(ctx, rounds) })
	}
	if err == nil && cuts > 0 {
		err = withMongo(mongo, func(db *database) error {
			return inSeries("cuts", cuts, cutsPerLog, func(rounds int) (tally, error) { return s.cutSeries(ctx, db, rounds) })
		})
	}
	if err != nil {
		return fmt.Errorf("%w\nthe data is in %s", err, data)
	}
	return os.RemoveAll(data)
}

// soak is what all rounds share.
type soak struct {
	*harness.Site
	random *rand.Rand
}

func newSoak(binary, data string, seed uint64) (*soak, error) {
	site, err := harness.NewSite(binary, data)
	return &soak{site, rand.New(rand.NewPCG(seed, 0))}, err
}

// inSeries divides rounds over new logs, so that a late round is as quick as an
// early one, and prints the totals after each log.
func inSeries(name string, rounds, perLog int, series func(rounds int) (tally, error)) error {
	var total tally
	began := time.Now()
	for done := 0; done < rounds; {
		now := min(perLog, rounds-done)
		counted, err := series(now)
		if err != nil {
			return fmt.Errorf("%s %d to %d: %w", name, done+1, done+now, err)
		}
		done += now
		total.add(counted)
		fmt.Printf("%d %s in %s: %d writes acknowledged, %d of them sent again; %d versions kept, %d purged; none lost or doubled, and verify passes\n",
			done, name, time.Since(began).Round(time.Second), total.acknowledged, total.repeated, total.kept, total.purged)
	}
	return nil
}

// tally counts what a series did.
type tally struct {
	acknowledged, repeated int // requests
	kept, purged           int // versions of entries
}

func (t *tally) add(other tally) {
	t.acknowledged += other.acknowledged
	t.repeated += other.repeated
	t.kept += other.kept
	t.purged += other.purged
}
