package seal_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/text/encoding/unicode"

	"spoor/internal/config"
	"spoor/internal/core/seal"
	"spoor/internal/core/seal/sealtest"
	. "spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/embedded"
)

func emptyStore(t *testing.T) store.Store {
	s := Must(embedded.Open("data", embedded.Options{FS: vfs.NewMem()}))(t)
	t.Cleanup(func() { OK(t, s.Close()) })
	return s
}

func noFiles(t *testing.T) config.Seal {
	dir := t.TempDir()
	return config.Seal{Key: filepath.Join(dir, "seal.key"), PublicKeys: filepath.Join(dir, "seal.pub")}
}

// seemsEmpty lists no tenants, as a store does just before another instance creates the first.
type seemsEmpty struct{ store.Store }

func (seemsEmpty) Tenants(context.Context) ([]string, error) { return nil, nil }

func TestOfTwoInstancesThatStartALogTogetherOneKeepsItsKey(t *testing.T) {
	t.Parallel()
	s, first, second := emptyStore(t), noFiles(t), noFiles(t)
	OK(t, seal.Prepare(t.Context(), first, s, "a"))
	Contains(t, fmt.Sprint(seal.Prepare(t.Context(), second, seemsEmpty{s}, "a")), "another instance", second.Key)
	Equal(t, "files of the second", len(Must(os.ReadDir(filepath.Dir(second.Key)))(t)), 0)
	OK(t, seal.Prepare(t.Context(), first, s, "a"))
}

func TestPublicKeysShowThatThereHasBeenAKey(t *testing.T) {
	t.Parallel()
	files := sealtest.Files(t)
	OK(t, os.Remove(files.Key))
	Equal(t, "refused", errors.Is(seal.Prepare(t.Context(), files, emptyStore(t), "a"), seal.ErrNoKey), true)
}

func TestPublicKeysAreReadAsWindowsSavesThem(t *testing.T) {
	t.Parallel()
	files := sealtest.Files(t)
	keys := Must(seal.ReadKeys(files))(t)
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()
	OK(t, os.WriteFile(files.PublicKeys, Must(utf16.Bytes([]byte(keys.Public()+"\r\n")))(t), 0o600))
	Must(Must(seal.ReadPublicKeys(files.PublicKeys))(t).Open(Must(keys.Sign(seal.Checkpoint{Tenant: "a"}))(t)))(t)
}

func TestADamagedKeyIsNeverReplaced(t *testing.T) {
	t.Parallel()
	good, other := string(Must(os.ReadFile(sealtest.Files(t).Key))(t)), string(Must(os.ReadFile(sealtest.Files(t).Key))(t))
	for name, content := range map[string]string{
		"empty": "", "cut short": good[:40], "only the public key": strings.Fields(good)[1],
		"with the public key of another": strings.Fields(good)[0] + "\n" + strings.Fields(other)[1],
	} {
		t.Run(name, func(t *testing.T) {
			files := noFiles(t)
			OK(t, os.WriteFile(files.Key, []byte(content), 0o600))
			Contains(t, fmt.Sprint(seal.Prepare(t.Context(), files, emptyStore(t), "a")), files.Key, "damaged")
			Equal(t, "content", string(Must(os.ReadFile(files.Key))(t)), content)
		})
	}
}
