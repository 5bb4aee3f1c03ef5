//go:build linux

package binarytest_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/store"
)

func file(t *testing.T, lines ...string) string {
	path := filepath.Join(t.TempDir(), "input")
	OK(t, os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o600))
	return path
}

func TestCommandsSayWhatIsWrong(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"set 'issuers' or 'clients'": {"serve"},
		"loopback only":              {"serve", "--dev", "--listen", "0.0.0.0:0"},
		`"limts" is not a setting`:   {"config", "check", file(t, "limts: {}")},
		"is not a scope":             {"token", "--scope", "everything"},
		"holds no Spoor log":         {"verify", "--data", t.TempDir()},
		"input:2: tijdstip":          {"map", "--from", "vng", file(t, Actie(t), Actie(t, "+02:00", ""))},
	} {
		Contains(t, spoor(t, 1, args...), want)
	}
	Contains(t, spoor(t, 0, "version"), "stored format "+strconv.Itoa(store.FormatVersion))
	Contains(t, spoor(t, 0, "completion", "bash"), "__start_spoor")
	SameJSON(t, spoor(t, 0, "map", "--from", "fhir", "--to", "zgw", file(t, spoor(t, 0, "map", "--from", "zgw", file(t, Fixture(t, "zgw-notificatie.json"))))), Fixture(t, "zgw-notificatie.json"))
}

func TestImportIsSafeToRunAgainAndExportGivesItBack(t *testing.T) {
	t.Parallel()
	p := serve(t, t.TempDir(), "--limits-bundle-entries", "2")
	plain := Fixture(t, "intricate-auditevent.json")
	for format, lines := range map[string][]string{
		"fhir":  {Event(t, `"200"`, `"=1+1"`), plain, plain},
		"vng":   {Actie(t, "P10Y", "P1Y"), Actie(t), Actie(t)},
		"magda": {Registratie(t), Registratie(t), Registratie(t)},
		"zgw":   {Fixture(t, "zgw-notificatie.json"), Edit(t, Fixture(t, "zgw-notificatie.json"), "create", "update"), Fixture(t, "zgw-notificatie.json")},
	} {
		// The first run breaks off in its third line, as after an interruption.
		Contains(t, p.call(1, "import", "--from", format, file(t, lines[0], lines[1], lines[2][:40])), "input:3: ", "2 accepted, 1 rejected")
		for range 2 {
			Contains(t, p.call(0, "import", "--from", format, file(t, lines...)), "3 accepted, 0 rejected")
		}
	}
	const notRefusals = "type:not=refused-write" // a Bundle over the limit leaves one
	Equal(t, "entries", p.total(notRefusals), "12")
	Contains(t, p.call(1, "import", "--from", "magda", file(t, Registratie(t, `"dev"`, `"other"`))), "input:1: ", "403")
	Contains(t, spoor(t, 1, "import", "--url", p.URL, "--token", "x", "--from", "fhir", file(t, plain)), "401")

	reader := strings.TrimSpace(spoor(t, 0, "token", "--data", p.data, "--scope", "system/AuditEvent.read"))
	Contains(t, spoor(t, 1, "import", "--url", p.URL, "--token", reader, "--from", "vng", file(t, Actie(t))), "the import stopped", "0 accepted, 0 rejected")
	Equal(t, "lines of a pretty export", strings.Count(p.call(0, "export", NotReads, notRefusals, "_pretty=true"), "\n"), 12)
	Equal(t, "lines", strings.Count(p.call(0, "export", NotReads, notRefusals, "_count=5"), "\n"), 12)
	Contains(t, p.call(0, "export", "--format", "csv", "--patient", Ann, "--until", "2023"), "Voorbeeldapotheek", ",'=1+1,")
	Contains(t, p.call(1, "export", "patiënt=1"), "is not a parameter")
}

func TestImportGoesOnPastARecordThatNeedsAnotherScope(t *testing.T) {
	t.Parallel()
	p := serve(t, t.TempDir())
	p.token = strings.TrimSpace(spoor(t, 0, "token", "--data", p.data, "--scope", "bewerking/create:normal", "--scope", "system/AuditEvent.read"))
	actions := file(t, Actie(t, `"normaal"`, `"vertrouwelijk"`), Actie(t))
	Contains(t, p.call(1, "import", "--from", "vng", actions), "input:1: ", "create:confidential", "1 accepted, 1 rejected")
	Contains(t, p.call(0, "export"), "verwerkingsactie") // so both --scope flags count
	Contains(t, p.call(1, "import", "--from", "magda", file(t, Registratie(t, "false", "true"))), "the import stopped", "0 accepted, 0 rejected")
}

func TestBackupRestorePurgeAndCopy(t *testing.T) {
	t.Parallel()
	data, backup := t.TempDir(), filepath.Join(t.TempDir(), "backup")
	p := serve(t, data)
	id := p.Create(Acties, Actie(t))
	p.Do("PUT", Acties+"/"+id, Actie(t, "P10Y", "P9Y")).Is(200)
	spoor(t, 0, "backup", "--data", data, backup)
	Contains(t, spoor(t, 1, "verify", "--data", data), "in use")
	spoor(t, 0, "key", "rotate", "--data", data)
	expired := p.Create(Acties, Actie(t, "P10Y", "PT0S"))
	saved := file(t, p.Get("/log/v1/proof/"+expired).Is(200).Tree().Value("checkpoint"))
	p.stop()

	Contains(t, spoor(t, 0, "verify", "--data", backup), "dev: ok")
	Contains(t, spoor(t, 1, "verify", "--data", backup, "--key", filepath.Join(data, "seal.pub"), "--checkpoint", saved), "does not extend")
	Contains(t, spoor(t, 0, "purge", "--data", data), "1 of 2 entries have expired")
	Contains(t, spoor(t, 0, "purge", "--data", data, "--apply"), "1 removed")
	verdict := spoor(t, 0, "verify", "--data", data, "--checkpoint", saved)
	Contains(t, verdict, "3 intact, 1 purged")

	uri := MongoURI(t)
	for range 2 {
		spoor(t, 0, "copy", "--data", data, "--mongo", uri)
	}
	Equal(t, "the copy", spoor(t, 0, "verify", "--data", data, "--mongo", uri, "--checkpoint", saved), verdict)
	for _, restored := range []*process{
		serve(t, data, "--mongo", uri),
		serve(t, backup, "--seal-key", filepath.Join(data, "seal.key")),
	} {
		restored.Get(Events+"/"+id+"/_history").Is(200, "P10Y", "P9Y")
		restored.Get("/log/v1/proof/" + restored.Create(Events, Event(t))).Is(200)
	}
}

func TestCommandsThatRootRunsLeaveTheFilesToTheServersUser(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		t.Skip("this test needs to run as root")
	}
	const user = 65534
	data := Must(os.MkdirTemp("", "spoor-owned-"))(t) // the user could not reach one of the test's own
	t.Cleanup(func() { OK(t, os.RemoveAll(data)) })
	p := serve(t, data)
	p.Create(Acties, Actie(t, "P10Y", "PT0S"))
	p.stop()
	eachFile := func(do func(path string)) {
		OK(t, filepath.WalkDir(data, func(path string, _ fs.DirEntry, err error) error { do(path); return err }))
	}
	eachFile(func(path string) { OK(t, os.Chown(path, user, user)) })
	OK(t, os.Chmod(filepath.Join(data, "seal.pub"), 0o644))

	spoor(t, 0, "key", "rotate", "--data", data)
	spoor(t, 0, "backup", "--data", data, filepath.Join(data, "backup"))
	Contains(t, spoor(t, 0, "purge", "--data", data, "--apply"), "1 removed")
	spoor(t, 0, "verify", "--data", data)
	eachFile(func(path string) {
		Equal(t, "owner of "+path, Must(os.Stat(path))(t).Sys().(*syscall.Stat_t).Uid, user)
	})
	Equal(t, "mode of the public keys", Must(os.Stat(filepath.Join(data, "seal.pub")))(t).Mode().Perm(), 0o644)
}
