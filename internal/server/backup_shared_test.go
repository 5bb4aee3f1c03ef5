package server_test

import (
	"context"
	"fmt"
	"iter"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"spoor/internal/auth/scope"
	"spoor/internal/core/auditlog"
	"spoor/internal/core/seal"
	"spoor/internal/platform/metrics"
	"spoor/internal/server"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/embedded"
	"spoor/store/mongo"
	"spoor/store/storetest"
)

// busy is a store in which things happen at the worst moments of a backup.
type busy struct {
	store.Store
	store.FullLog
	beforeWalk func()
	fail       error
}

func (b *busy) Tenant(ctx context.Context, name string) (_ store.Log, err error) {
	b.FullLog, err = store.OpenFull(ctx, b.Store, name)
	return b, err
}

// Walk misses the records of purges, as one does that has passed their ids.
func (b *busy) Walk(ctx context.Context, first, last store.ID) iter.Seq2[store.History, error] {
	b.beforeWalk()
	return store.Stream(func(emit func(store.History) bool) error {
		for history, err := range b.FullLog.Walk(ctx, first, last) {
			if err != nil || (history[0].Source != store.FromSpoor && !emit(history)) {
				return err
			}
		}
		return b.fail
	})
}

func TestABackupOfMongoDBVerifiesWhateverHappensMeanwhile(t *testing.T) {
	s, quiet := Start(t, Settings{"mongo": MongoURI(t)}), slog.New(slog.DiscardHandler)
	editor := s.Scoped(scope.VNG.String())
	corrected := editor.Create(Acties, Actie(t))
	editor.Do("PUT", Acties+"/"+corrected, Actie(t, "P10Y", "P9Y")).Is(200)
	editor.Create(Acties, Actie(t, "P10Y", "PT0S"))
	s.Writer().Create(Events, Event(t))
	before, _ := s.Verify()
	Must(Must(store.OpenFull(t.Context(), s.Store, "first"))(t).PutValue(t.Context(), store.Value{Name: "position", Text: "3"}))(t)

	source := &busy{Store: s.Store, beforeWalk: func() {
		s.Writer().Create(Events, Event(t))
		editor.Do("PUT", Acties+"/"+corrected, Actie(t, "P10Y", "P8Y")).Is(200)
		log := auditlog.New(s.Store, s.Config, metrics.New(), quiet)
		Equal(t, "purged", Must(log.Purge(t.Context(), "first", time.Now(), true))(t).Removed, 1)
	}}
	dir := filepath.Join(t.TempDir(), "backup")
	backUp := func(dir string) error {
		return server.BackupShared(t.Context(), source, []string{"first"}, dir, quiet, func(int) {})
	}
	OK(t, backUp(dir))
	Contains(t, fmt.Sprint(backUp(dir)), "already holds a log")

	check := func(from store.Store, want string) store.Log {
		log := Must(store.OpenFull(t.Context(), from, "first"))(t)
		Equal(t, "value", Must(log.Value(t.Context(), "position"))(t).Text, "3")
		v := seal.Verification{
			Tenant: "first", Log: log, Keys: Must(seal.ReadPublicKeys(s.Config.Seal.PublicKeys))(t), Saved: []seal.Checkpoint{before.Checkpoint},
			Report: func(fault string) { t.Error(fault) },
		}
		result := Must(v.Run(t.Context()))(t)
		Equal(t, "verdict", fmt.Sprintf("%d intact, %d purged, %d unsealed", result.Intact, result.Purged, result.Unsealed), want)
		Equal(t, "found", len(storetest.Find(t, log, store.Query{Confidential: true})), 4)
		return log
	}
	files := Must(embedded.Open(dir, embedded.Options{MustExist: true}))(t)
	defer func() { OK(t, files.Close()) }()
	restored := Must(mongo.Open(t.Context(), MongoURI(t), mongo.Options{}))(t)
	defer func() { OK(t, restored.Close()) }()
	OK(t, store.Copy(t.Context(), check(files, "3 intact, 1 purged, 3 unsealed"), Must(restored.Tenant(t.Context(), "first"))(t), func(int) {}))
	for _, copied := range []store.Store{files, restored} {
		Must((&seal.Sealer{Tenant: "first", Tree: check(copied, "3 intact, 1 purged, 3 unsealed"), Files: s.Config.Seal}).Seal(t.Context()))(t)
		check(copied, "6 intact, 1 purged, 0 unsealed")
	}

	source.beforeWalk, source.fail, dir = func() {}, store.ErrUnavailable, t.TempDir()
	Contains(t, fmt.Sprint(backUp(dir)), "unavailable")
	Equal(t, "what a failed backup leaves", Must(os.ReadDir(dir))(t), nil)
}
