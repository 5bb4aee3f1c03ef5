package review

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/google/uuid"
	"go.mongodb.org/mongo-driver/v2/bson"

	"spoor/fhir"
	"spoor/internal/config"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/seal"
	"spoor/internal/core/seal/sealtest"
	"spoor/internal/platform/budget"
	"spoor/internal/platform/metrics"
	"spoor/internal/test/mongoproxy"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
	"spoor/store"
	"spoor/store/embedded"
	"spoor/store/mongo"
	"spoor/store/storetest"
)

// site is one tenant's log. As a store, it gives that log with entries that a test can change on their way out.
type site struct {
	*testing.T
	store.Store
	store.FullLog
	config *config.Config

	mu     sync.Mutex
	tamper func(store.History) store.History // nil leaves the entry out
	looked int                               // entries that were read
}

func newSite(t *testing.T, s store.Store) *site {
	t.Cleanup(func() { OK(t, s.Close()) })
	c := config.Default()
	c.Seal, c.Tenants, c.Review.Sample = sealtest.Files(t), []config.Tenant{{Name: sealtest.Tenant, Retention: "P1Y"}}, 0
	return &site{T: t, Store: s, FullLog: Must(store.OpenFull(t.Context(), s, sealtest.Tenant))(t), config: &c}
}

func onBothSites(t *testing.T, test func(*testing.T, *site)) {
	t.Parallel()
	on := func(t *testing.T, s store.Store) { test(t, newSite(t, s)) }
	t.Run("embedded", func(t *testing.T) { on(t, Must(embedded.Open("data", embedded.Options{FS: vfs.NewMem()}))(t)) })
	t.Run("mongo", func(t *testing.T) { on(t, Must(mongo.Open(t.Context(), MongoURI(t), mongo.Options{}))(t)) })
}

func (s *site) Tenant(context.Context, string) (store.Log, error) { return s, nil }

func (s *site) LookupAt(ctx context.Context, ids []store.ID, positions []int64) iter.Seq2[store.History, error] {
	return func(yield func(store.History, error) bool) {
		for history, err := range s.FullLog.LookupAt(ctx, ids, positions) {
			s.mu.Lock()
			if s.looked++; err == nil && s.tamper != nil {
				history = s.tamper(history)
			}
			s.mu.Unlock()
			if (history != nil || err != nil) && !yield(history, err) {
				return
			}
		}
	}
}

// instance is review as a new process has it.
func (s *site) instance() *tenantReview {
	log := auditlog.New(s, s.config, metrics.New(), slog.New(slog.DiscardHandler))
	s.Cleanup(log.Wait)
	return New(log, budget.New(budget.Limits{Bytes: 64 << 20}), s.config, slog.New(slog.DiscardHandler)).reviewOf(sealtest.Tenant)
}

// emergency makes a version that raises a signal, on a day in March 2025.
func (s *site) emergency(record store.Record, day int, user string) store.Entry {
	event := JSON(s, Edit(s, entry, "2025-03-03T23:30", fmt.Sprintf("2025-03-%02dT09:00", day), "2025-03-04T10", "2025-03-31T10", "900012345", user,
		`"outcome"`, `"purposeOfEvent":[{"coding":[{"system":"http://terminology.hl7.org/CodeSystem/v3-ActReason","code":"BTG"}]}],"outcome"`))
	return Must(store.NewEntry(record, event, profiles.PartiesOf(event), time.UTC))(s)
}

// emergencyOn stores such a version as a new entry.
func (s *site) emergencyOn(day int, user string) {
	Must(s.Append(s.Context(), []store.Entry{s.emergency(store.Record{ID: uuid.New(), Version: 1, Source: store.FromFHIR}, day, user)}))(s)
}

// days has an instance read all that is stored, and gives the day of each signal.
func (s *site) days(f *tenantReview) (days []int) {
	OK(s, f.log.Seal(s.Context(), f.tenant))
	return s.sealedDays(f)
}

// sealedDays is like days, but seals nothing.
func (s *site) sealedDays(f *tenantReview) (days []int) {
	for range 3 { // it may find that it must start again
		for behind := true; behind; {
			var err error
			if behind, err = f.readOn(s.Context()); !errors.Is(err, ErrBehind) {
				OK(s, err)
			}
		}
		days = nil
		if f.read(s.Context(), new(Must(s.Head(s.Context()))(s)).End(), func(r *reader) {
			for _, date := range r.dates(Always) {
				for range r.raisedOn(date, withConfidential) {
					days = append(days, date.Date().Day())
				}
			}
		}) == nil {
			return days
		}
	}
	s.Fatal("the signals cannot be read")
	return nil
}

func (s *site) save(f *tenantReview) {
	OK(s, f.locked(s.Context(), func() error { return f.save(s.Context()) }))
}

func (s *site) values(prefix string) []store.Value {
	return storetest.All(s.T, s.AllValues(s.Context(), namePrefix+prefix))
}

// saved gives an instance that has stored the signals of the 3rd and the 5th.
func (s *site) saved() *tenantReview {
	s.emergencyOn(3, "900012345")
	s.emergencyOn(5, "900012345")
	f := s.instance()
	Equal(s, "signals", s.days(f), []int{3, 5})
	s.save(f)
	return f
}

func TestAStartReadsOnlyWhatCameAfterTheLastSave(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		s.saved()
		s.emergencyOn(3, "900012346") // it comes late
		s.looked = 0
		Equal(t, "signals", s.days(s.instance()), []int{3, 3, 5})
		Equal(t, "entries read", s.looked, 1)
		Lacks(t, fmt.Sprint(s.values("")), "999911120", "900012345", "jdevries", "Vries")
	})
}

func TestInstancesThatSaveInTurnsAgree(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		one, other, want := s.saved(), s.instance(), []int{3, 5}
		for round := range 6 {
			s.emergencyOn(5, fmt.Sprint("90000000", round))
			want = append(want, 5)
			for _, f := range []*tenantReview{one, other} {
				Equal(t, "signals", s.days(f), want)
				s.save(f)
			}
			one, other = other, one
		}
		Equal(t, "signals of a third", s.days(s.instance()), want)
		if parts := len(one.ledger.days[dayZero+2].Parts); parts > 3 {
			t.Errorf("seven saves left %d parts", parts)
		}
	})
}

func TestNoChangeToWhatIsStoredHidesASignal(t *testing.T) {
	replace := func(s *site, value store.Value, text string) {
		value.Text = text
		Must(s.PutValue(s.Context(), value))(s)
	}
	for name, tamper := range map[string]func(*site){
		"a day's facts are deleted":        func(s *site) { OK(s, s.DeleteValue(s.Context(), s.values("day/")[0])) },
		"they are replaced by other facts": func(s *site) { replace(s, s.values("day/")[0], s.values("day/")[1].Text) },
		"the list of days is deleted":      func(s *site) { OK(s, s.DeleteValue(s.Context(), s.values("month/")[0])) },
		"the root is deleted":              func(s *site) { OK(s, s.DeleteValue(s.Context(), s.values("")[0])) },
		"an empty ledger is signed with another key": func(s *site) {
			forger := s.instance()
			OK(s, forger.open(s.Context()))
			clear(forger.ledger.Months)
			root, _, err := forger.ledger.write(s.Context(), Must(seal.ReadKeys(sealtest.Files(s.T)))(s), sealtest.Tenant)
			OK(s, err)
			replace(s, s.values("")[0], root)
		},
		"the record of a purge is forged": func(s *site) {
			note := Must(Must(seal.ReadKeys(sealtest.Files(s.T)))(s).SignPurge(sealtest.Tenant, []int64{0, 1}))(s)
			OK(s, s.instance().log.AppendOwn(s.Context(), sealtest.Tenant, profiles.Layout{
				TraceID: seal.PurgeTraceID, Type: profiles.PurgeEvent, Outcome: profiles.Success, Source: profiles.Device{ID: "retention"},
				Interaction: "purge", Details: []fhir.Node{profiles.DetailOf(seal.PurgeDetail, note)},
			}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBothSites(t, func(t *testing.T, s *site) {
				s.saved()
				tamper(s)
				f := s.instance()
				Equal(t, "signals", s.days(f), []int{3, 5})
				s.save(f)
				Equal(t, "signals after the next start", s.days(s.instance()), []int{3, 5})
			})
		})
	}
}

func TestAnEntryThatIsHiddenWhileReviewPassesIsCountedAndReadLater(t *testing.T) {
	for name, tamper := range map[string]func(store.History) store.History{
		"removed": func(store.History) store.History { return nil },
		"changed": func(h store.History) store.History {
			h[0].Body = strings.Replace(h[0].Body, "BTG", "TREAT", 1)
			return h
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBothSites(t, func(t *testing.T, s *site) {
				f := s.saved()
				s.emergencyOn(4, "900012345")
				s.tamper = tamper
				Equal(t, "signals meanwhile", s.days(f), []int{3, 5})
				s.save(f)
				s.tamper, f = nil, s.instance()
				s.days(f)
				Equal(t, "unread after a start", f.ledger.Unread.Count(), 1)
				OK(t, f.tidy(t.Context()))
				Equal(t, "signals and unread entries", []any{s.days(f), f.ledger.Unread.Count()}, []any{[]int{3, 4, 5}, int64(0)})
			})
		})
	}
}

func TestAPurgeErasesItsPartOfWhatIsStored(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		running := s.saved()
		s.emergencyOn(3, "900012346")
		s.days(running)
		s.save(running) // which leaves the earlier facts of that day as garbage
		Must(running.ledger.blobs.put(t.Context(), dayGroup(dayZero), 1, "what a crash left"))(t)

		command := s.instance()
		command.onlyErases = true
		Equal(t, "removed", Must(command.log.Purge(t.Context(), sealtest.Tenant, time.Date(2026, 3, 4, 0, 0, 0, 0, time.UTC), true))(t).Removed, 2)
		Equal(t, "values of the two days", []int{len(s.values(dayGroup(dayZero))), len(s.values(dayGroup(dayZero + 2)))}, []int{0, 1})
		Equal(t, "signals of the instance that ran meanwhile", s.days(running), []int{5})

		OK(t, s.DeleteValue(t.Context(), s.values("")[0]))
		anew := s.instance()
		Equal(t, "signals and unread entries when derived again", []any{s.days(anew), anew.ledger.Unread.Count()}, []any{[]int{5}, int64(0)})
	})
}

func TestAnotherTimeZoneDerivesTheDaysAgain(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		s.saved()
		s.config = Must(config.Load(config.Sources{Flags: map[string]string{
			"dev": "true", "timezone": "Pacific/Honolulu", "seal-key": s.config.Seal.Key, "seal-public-keys": s.config.Seal.PublicKeys, "review-sample": "0",
		}}))(t)
		Equal(t, "signals", s.days(s.instance()), []int{2, 4})
	})
}

func TestAFailedReadBesideACachedSummaryGivesItsErrorAndIsNotRemembered(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		s.config.Review.LeastUsers = 3
		for _, user := range []string{"900012345", "900012346", "900012347"} {
			s.emergencyOn(3, user)
		}
		f := s.instance()
		all := s.days(f)
		Equal(t, "three emergencies and many users", len(all), 4)
		err := f.read(t.Context(), 0, func(r *reader) {
			r.changedAt, r.err = r.tick(), context.Canceled
			r.raisedOn(r.dates(Always)[0], withConfidential)
		})
		Equal(t, "the error", errors.Is(err, context.Canceled), true)
		Equal(t, "the signals afterwards", s.days(f), all)
	})
}

func TestReplacedBlobsDoNotPileUpInAnImport(t *testing.T) {
	onBothSites(t, func(t *testing.T, s *site) {
		f := s.saved()
		s.emergencyOn(3, "900012346")
		s.days(f)
		s.save(f)
		oldest := f.ledger.Garbage[0].Blob
		Equal(t, "at first it stays", len(s.values(strings.TrimPrefix(oldest.Name, namePrefix))), 1)
		for len(f.ledger.Garbage) < mostGarbage {
			f.ledger.discard(blob{Name: namePrefix + "day/other"})
		}
		s.save(f)
		Equal(t, "its values", len(s.values(strings.TrimPrefix(oldest.Name, namePrefix))), 0)
		Equal(t, "the signals", s.days(s.instance()), []int{3, 3, 5})
	})
}

func TestEarlierVersionsGoWhenSealingStoppedBeforeTheyGotTheirPositions(t *testing.T) {
	t.Parallel()
	uri := mongoproxy.Before(t, LocalMongoURI(t), func(c mongoproxy.Command, forward func() bson.Raw) bson.Raw {
		if _, err := c.LookupErr("updates", "0", "u", "$unset", "unsealed"); err == nil {
			return mongoproxy.Refusal(13, "Unauthorized", "no positions are stored")
		}
		return forward()
	})
	s := newSite(t, Must(mongo.Open(t.Context(), uri, mongo.Options{}))(t))
	version := func(id store.ID, n, day int, deleted bool) store.Entry {
		return s.emergency(store.Record{ID: id, Version: n, Source: store.FromVNG, Deleted: deleted}, day, "900000001")
	}
	deleted, corrected := uuid.New(), uuid.New()
	Must(s.Append(t.Context(), []store.Entry{version(deleted, 1, 3, false), version(corrected, 1, 4, false)}))(t)
	OK(t, s.Revise(t.Context(), version(deleted, 2, 3, true)))
	OK(t, s.Revise(t.Context(), version(corrected, 2, 5, false)))
	OK(t, s.Revise(t.Context(), version(corrected, 3, 6, false)))
	f := s.instance()
	Contains(t, fmt.Sprint(f.log.Seal(t.Context(), f.tenant)), "no positions are stored")
	Equal(t, "days with a signal", s.sealedDays(f), []int{6})
}
