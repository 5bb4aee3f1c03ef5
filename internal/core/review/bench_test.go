package review

import (
	"runtime"
	"testing"
	"time"

	"spoor/internal/config"
	"spoor/internal/platform/cipherbox"
	. "spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/embedded"
)

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkMemoryOfSavedDays reads days of 50,000 entries as after an import, and
// reports how much memory the ledger then keeps for each, beside its cache.
func BenchmarkMemoryOfSavedDays(b *testing.B) {
	const days, daily, users, patients = 60, 50_000, 2000, 20_000
	for b.Loop() {
		s := Must(embedded.Open(b.TempDir(), embedded.Options{}))(b)
		l := newLedger(config.Default().Review, time.UTC, newCache(0))
		l.blobs = blobs{Must(store.OpenFull(b.Context(), s, "first"))(b), Must(cipherbox.New("secret"))(b)}
		for ; l.Position < days*daily; l.Position++ {
			n := l.Position
			l.add(&observation{position: n, day: dayZero + store.Day(n/daily), actor: actor{Written: key(1 + n%users)}, subjects: []key{key(1 + n%patients)}})
			if n%savePositions == savePositions-1 || n == days*daily-1 {
				for m := range l.unsaved {
					OK(b, l.writeMonth(b.Context(), m))
				}
				clear(l.unsaved)
			}
		}
		OK(b, s.Close())
		with := liveHeap()
		clear(l.days)
		b.ReportMetric((with-liveHeap())/days, "B/day")
		runtime.KeepAlive(l)
	}
}
