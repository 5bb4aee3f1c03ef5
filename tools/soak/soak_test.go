//go:build unix

package main

import (
	"fmt"
	"log/slog"
	"os"
	"slices"
	"testing"

	"github.com/google/uuid"

	"spoor/internal/config"
	"spoor/internal/server"
	. "spoor/internal/test/testenv"
	"spoor/store"
)

func TestTheChecksPassOnAGoodLogAndFailOnABadOne(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the binary")
	}
	binary := Must(Build("cmd/spoor", "spoor-under-soak"))(t)
	good := Must(newSoak(binary, t.TempDir(), 1))(t)
	c := good.newClients()
	OK(t, good.killRounds(t.Context(), c, 3))

	// sendMore has a server acknowledge more stories.
	sendMore := func(t *testing.T, s *soak, stories ...*story) {
		more, p := s.newClients(), Must(s.Serve(t.Context(), notifierFlag))(t)
		more.unfinished = stories
		OK(t, more.finish(t.Context(), p.URL))
		OK(t, p.Stop())
	}
	changedOnce := func(s *story) bool { return len(s.writes) == 2 && s.writes[1].method == "PUT" && !s.entries[0].expires }
	for name, test := range map[string]struct {
		spoil func(*testing.T, *soak, *story)
		want  string
	}{
		"nothing is wrong":                 {func(t *testing.T, s *soak, one *story) { sendMore(t, s, one) }, "<nil>"},
		"an acknowledged entry is missing": {func(*testing.T, *soak, *story) {}, "is lost"},
		"an acknowledged change is missing": {func(t *testing.T, s *soak, one *story) {
			one.writes = one.writes[:1]
			sendMore(t, s, one)
		}, "has lost versions"},
		"a retry made a second entry": {func(t *testing.T, s *soak, one *story) {
			again := one.writes[0]
			again.key = uuid.NewString()
			sendMore(t, s, one, &story{writes: []write{again}, entries: one.entries})
		}, "is doubled"},
		"a retry made a second version": {func(t *testing.T, s *soak, one *story) {
			one.writes = append(one.writes, one.writes[1])
			one.writes[2].key = uuid.NewString()
			sendMore(t, s, one)
		}, "has doubled versions"},
		"a sealed entry was removed": {func(t *testing.T, s *soak, one *story) {
			sendMore(t, s, one)
			files := Must(server.OpenStore(t.Context(), &config.Config{Data: s.Dir}, server.Change, slog.New(slog.DiscardHandler)))(t)
			Must(Must(files.Tenant(t.Context(), config.DevTenant))(t).Remove(t.Context(), []store.Record{{ID: uuid.MustParse(one.actieID), Version: 2}}))(t)
			OK(t, files.Close())
		}, "spoor verify: exit status 1"},
	} {
		t.Run(name, func(t *testing.T) {
			data, one := t.TempDir(), c.generator.storyThat(changedOnce)
			OK(t, os.CopyFS(data, os.DirFS(good.Dir)))
			s := Must(newSoak(binary, data, 2))(t)
			test.spoil(t, s, one)
			_, err := s.check(t.Context(), &clients{stories: append(slices.Clone(c.stories), one), checkpoints: c.checkpoints}, "")
			Contains(t, fmt.Sprint(err), test.want)
		})
	}
}
