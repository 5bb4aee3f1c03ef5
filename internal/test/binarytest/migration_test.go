//go:build linux

package binarytest_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

// releases has the commit of the last release with each earlier stored format.
var releases = map[int]string{1: "3b5a6d2", 2: "10831d9456cb87714f1d80ab7004815fce6ba0b5"}

// oldBinary builds such a release from the project's history, and keeps it in bin.
func oldBinary(t *testing.T, format int) string {
	path := filepath.Join(Root(), "bin", "spoor-"+releases[format]+"-for-tests")
	OK(t, os.MkdirAll(filepath.Dir(path), 0o755))
	build := exec.Command("scripts/build-release.sh", releases[format], path)
	build.Dir, build.Env = Root(), append(os.Environ(), "PGO=off")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	if _, err := os.Stat(path); err != nil {
		Unavailable(t, "the commit "+releases[format])
	}
	return path
}

// killWhileMigrating starts a server, and kills it a moment after it says that it
// migrates. It reports whether that was before the end of the migration.
func killWhileMigrating(t *testing.T, after time.Duration, flags ...string) bool {
	cmd := exec.Command(Must(binary())(t), append([]string{"serve", "--dev", "--listen", "127.0.0.1:0"}, flags...)...)
	log := new(Buffer)
	cmd.Stderr = log
	OK(t, cmd.Start())
	Eventually(t, "it migrates or listens", func() bool {
		return slices.ContainsFunc([]string{"migrating", "listening", "spoor:"}, func(word string) bool { return strings.Contains(log.String(), word) })
	})
	time.Sleep(after)
	OK(t, cmd.Process.Kill())
	_ = cmd.Wait() // it reports the kill
	Lacks(t, log.String(), "spoor:")
	return strings.Contains(log.String(), "migrating") && !strings.Contains(log.String(), "migrated")
}

func TestAMigrationSurvivesKillsAndAppliesTodaysRules(t *testing.T) {
	for format, foundThen := range map[int]string{1: "2", 2: "4"} {
		t.Run("from format "+strconv.Itoa(format), func(t *testing.T) { testMigration(t, format, foundThen) })
	}
}

func testMigration(t *testing.T, format int, foundThen string) {
	const patient = "999990068"
	release, oldFormat := oldBinary(t, format), "format "+strconv.Itoa(format)
	OnBothStores(t, func(t *testing.T, settings Settings) {
		data, fillers := t.TempDir(), 34_000 // more than a block of the index
		if settings["mongo"] != "" {
			fillers = 500 // a few steps of its migration
		}
		flags := []string{"--data", data, "--mongo", settings["mongo"]}
		old := serveWith(t, release, data, flags[2:]...)
		var cases []string
		for _, name := range []string{"patient-as-cx", "patient-as-search", "patient-named-twice", "other-in-contained", "koppeltaal-ids"} {
			cases = append(cases, Fixture(t, "cases/"+name+".json"))
		}
		ids := old.CreateAll(cases...)
		for some := range slices.Chunk(slices.Repeat([]string{Fixture(t, "cases/requestor-second.json")}, fillers), 5000) {
			old.CreateAll(some...)
		}
		Equal(t, "found by the release", old.total("patient.identifier="+patient), foundThen)
		stored := old.Get(Events + "/" + ids[3]).Is(200).Body
		checkpoint := filepath.Join(t.TempDir(), "checkpoint")
		OK(t, os.WriteFile(checkpoint, []byte(old.Get("/log/v1/proof/"+ids[0]).Is(200).Tree().Value("checkpoint")), 0o600))
		old.stop()
		verify := append([]string{"verify", "--checkpoint", checkpoint}, flags...)
		Contains(t, spoor(t, 0, verify...), "dev: ok", oldFormat)

		kills := 0
		for after := time.Duration(0); killWhileMigrating(t, after, flags...); after = 2*after + 20*time.Millisecond {
			kills++
		}
		if kills == 0 {
			t.Error("no kill came during the migration")
		}
		p := serve(t, data, flags[2:]...)
		Equal(t, "found now", []string{p.total("patient.identifier=" + patient), p.total("patient.identifier=" + Bob), p.total("trace-id=k-trace-id"), p.total("action=R")},
			[]string{"4", "1", "1", strconv.Itoa(fillers + len(cases))})
		Equal(t, "an entry", p.Get(Events+"/"+ids[3]).Body, stored)
		self := p.Bearer(strings.TrimSpace(spoor(t, 0, "token", "--data", data, "--patient", patient))).WithAORTA()
		Equal(t, "entries of the patient", len(self.Find("")), 4)
		page := self.Get(Events+"?date=2024").Is(200, ids[3]).Body
		Lacks(t, page, Bob, "hiv-test")
		Equal(t, "trimmed", strings.Count(page, "REDACTED"), 2) // other-in-contained and patient-as-search
		p.stop()
		Lacks(t, spoor(t, 0, verify...), oldFormat)
		refusal, _ := exec.Command(release, verify...).CombinedOutput()
		Contains(t, string(refusal), "use a newer Spoor")
	})
}
