//go:build linux

package binarytest_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

// sealedCheckpoint writes an entry, and returns a checkpoint that covers it.
func (p *process) sealedCheckpoint() string {
	return p.Get("/log/v1/proof/" + p.Create(Events, Event(p.T))).Is(200).Tree().Value("checkpoint")
}

func TestALostKeyStopsTheStartUntilItIsRecovered(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		lost []string
		note string
	}{
		"the private key": {[]string{"seal.key"}, "1 purged"},
		"both files":      {[]string{"seal.key", "seal.pub"}, "1 versions were removed before a recovery"},
	} {
		t.Run(name, func(t *testing.T) {
			OnBothStores(t, func(t *testing.T, settings Settings) {
				data := t.TempDir()
				run := func(status int, args ...string) string {
					t.Helper()
					return spoor(t, status, append(args, "--data", data, "--mongo", settings["mongo"])...)
				}
				run(0, "key", "new", "--name", "log.example.org")
				p := serve(t, data, "--mongo", settings["mongo"])
				p.Create(Acties, Actie(t, "P10Y", "PT0S"))
				saved := file(t, strings.ReplaceAll(p.sealedCheckpoint(), "\n", " \r\n")) // as a mail program leaves it
				p.stop()
				Contains(t, run(0, "purge"), "1 of them arrived or changed in the last 30 days")
				run(0, "purge", "--apply")
				Contains(t, run(1, "key", "recover"), "nothing to recover")

				key := filepath.Join(data, "seal.key")
				for _, name := range c.lost {
					OK(t, os.Remove(filepath.Join(data, name)))
				}
				Contains(t, run(1, "serve", "--dev", "--listen", "127.0.0.1:0"), key, "spoor key recover")
				Contains(t, run(1, "key", "new"), key, "spoor key recover")
				if settings["mongo"] == "" { // it calls no database
					Contains(t, run(1, "config", "check", "--dev"), key, "spoor key recover")
				}
				Contains(t, spoor(t, 1, "key", "rotate", "--data", data), key, "spoor key recover")
				Contains(t, run(1, "key", "recover", "--name", "other.example.org"), "keeps the origin")
				Contains(t, run(0, "key", "recover", "--checkpoint", saved), "dev: ok", "\nlog.example.org+")

				p = serve(t, data, "--mongo", settings["mongo"])
				Equal(t, "origin", strings.Split(p.sealedCheckpoint(), "\n")[0], "log.example.org/dev")
				Contains(t, p.Search("type=key-recovery")[0].Value("outcomeDesc"), "lost", "from position 3")
				p.stop()
				Contains(t, run(0, "verify", "--checkpoint", saved), "dev: note: the sealing key was lost, and was recovered", c.note, "dev: ok")
			})
		})
	}
}

func TestASecondInstanceMakesNoKeyOfItsOwn(t *testing.T) {
	t.Parallel()
	uri, second := MongoURI(t), t.TempDir()
	serve(t, t.TempDir(), "--mongo", uri) // its log is still empty
	Contains(t, spoor(t, 1, "serve", "--dev", "--listen", "127.0.0.1:0", "--data", second, "--mongo", uri), filepath.Join(second, "seal.key"), "copy it from another instance")
	Equal(t, "key files", Must(filepath.Glob(filepath.Join(second, "seal.*")))(t), nil)
}

func TestAnIntrudersRecoveryIsTampering(t *testing.T) {
	t.Parallel()
	data, uri := t.TempDir(), MongoURI(t)
	p := serve(t, data, "--mongo", uri)
	p.sealedCheckpoint()
	p.stop()
	spoor(t, 0, "key", "recover", "--data", t.TempDir(), "--mongo", uri)
	Contains(t, spoor(t, 1, "verify", "--data", data, "--mongo", uri), "not signed by any of the public keys", "never from the log", "FAILED")
	OK(t, os.Remove(filepath.Join(data, "seal.key")))
	Contains(t, spoor(t, 1, "key", "recover", "--data", data, "--mongo", uri, "--accept-faults", "--accept-purges"), "tampered with")
}

func TestAnAuditorNoticesARollbackAlsoAfterItHasGrownAgain(t *testing.T) {
	t.Parallel()
	data, backup, state := t.TempDir(), filepath.Join(t.TempDir(), "backup"), filepath.Join(t.TempDir(), "state")
	read := func(path string) string { return string(Must(os.ReadFile(path))(t)) }
	p := serve(t, data)
	keys := file(t, read(filepath.Join(data, "seal.pub")))
	audit := func(status int) string {
		t.Helper()
		return p.call(status, "verify", "--key", keys, "--state", state)
	}
	Contains(t, audit(0), "tree size 0", "none to compare")
	p.sealedCheckpoint()
	Contains(t, audit(0), "tree size 1", "extends the saved checkpoint of size 0")
	spoor(t, 0, "backup", "--data", data, backup)

	public := spoor(t, 0, "key", "rotate", "--data", data)
	p.sealedCheckpoint()
	Contains(t, audit(1), "get the new public key")
	keys = file(t, read(keys), public)
	accepted := p.sealedCheckpoint()
	Contains(t, audit(0), "another of the public keys signs now", "tree size 3", "extends the saved checkpoint of size 1")
	Equal(t, "entries, reads included", p.Get(Events+"?_summary=count").Is(200).Tree().Value("total"), "3")
	p.stop()
	Contains(t, audit(1), "connection refused")

	p = serve(t, backup, "--seal-key", filepath.Join(data, "seal.key"))
	Contains(t, audit(1), "rollback: the log has size 1")
	p.sealedCheckpoint()
	sameSize := p.sealedCheckpoint()
	Contains(t, audit(1), "fork")
	p.sealedCheckpoint()
	Contains(t, audit(1), "fork: the log, now of size 4")

	Equal(t, "state", read(state), accepted)
	for pattern, want := range map[string]string{".rollback-3-*.saved": accepted, ".rollback-3-*.served": "\n1\n", ".fork-3-*.saved": accepted, ".fork-3-*.served": sameSize} {
		Contains(t, read(Must(filepath.Glob(state + pattern))(t)[0]), want)
	}

	for want, args := range map[string][]string{
		"is not a checkpoint":    {"--key", keys, "--state", file(t)},
		"--state":                {"--key", keys},
		"does not go with --url": {"--key", keys, "--state", state, "--data", data},
		"401 Unauthorized":       {"--key", keys, "--state", state, "--token", "wrong"},
		"404 Not Found":          {"--key", keys, "--state", state, "--url", p.URL + "/elsewhere"},
	} {
		Contains(t, p.call(1, "verify", args...), want)
	}
}
