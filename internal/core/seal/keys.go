// Package seal makes a log tamper-evident. Every version of every entry is a leaf of an
// RFC 6962 Merkle tree, whose root is signed in checkpoints in the C2SP signed-note
// format. The package extends the tree, makes inclusion and consistency proofs, verifies a
// whole log, and manages the keys that sign it.
package seal

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"golang.org/x/mod/sumdb/note"

	"spoor/internal/config"
	"spoor/internal/platform/charset"
)

// A private key file has two lines: the private key and its public key, both in the
// encoding of package note. The file of public keys has one key per line, oldest first.

// PublicKeys are the keys whose signatures are trusted. The zero value trusts none.
type PublicKeys struct {
	lines     []string // oldest first
	verifiers []note.Verifier
}

// ReadPublicKeys reads a file of public keys. A file without any is an error.
func ReadPublicKeys(path string) (PublicKeys, error) {
	keys, err := readPublicKeys(path)
	if err == nil && len(keys.lines) == 0 {
		err = fmt.Errorf("%s: there is no public key", path)
	}
	return keys, err
}

func readPublicKeys(path string) (PublicKeys, error) {
	lines, err := readKeyFile(path)
	if err != nil {
		return PublicKeys{}, fmt.Errorf("public keys: %w", err)
	}
	keys, err := PublicKeys{}.with(lines...)
	if err != nil {
		return keys, fmt.Errorf("%s: %w", path, err)
	}
	return keys, nil
}

// readKeyFile returns the keys in a file. It accepts any line endings, and UTF-16 or
// UTF-32 with a byte-order mark, because editors and shells save files that way.
func readKeyFile(path string) ([]string, error) {
	content, err := os.ReadFile(path)
	if text, invalid := charset.Decode(content, ""); invalid == nil {
		return strings.Fields(text), err
	}
	return strings.Fields(string(content)), err // not text: the caller will fail to parse these
}

// readPublicKeysIfAny gives no keys for a file that is missing or empty.
func readPublicKeysIfAny(path string) (PublicKeys, error) {
	keys, err := readPublicKeys(path)
	if errors.Is(err, fs.ErrNotExist) {
		return PublicKeys{}, nil
	}
	return keys, err
}

// with returns a copy with public keys appended. It skips duplicates and private keys.
func (k PublicKeys) with(lines ...string) (PublicKeys, error) {
	k = PublicKeys{slices.Clone(k.lines), slices.Clone(k.verifiers)}
	for _, line := range lines {
		if strings.HasPrefix(line, "PRIVATE+KEY+") || slices.Contains(k.lines, line) {
			continue
		}
		verifier, err := note.NewVerifier(line)
		if err != nil {
			return PublicKeys{}, fmt.Errorf("key %d is not a public key of the form name+hash+key", len(k.lines)+1)
		}
		k.lines, k.verifiers = append(k.lines, line), append(k.verifiers, verifier)
	}
	return k, nil
}

// file gives the keys as the content of their file.
func (k PublicKeys) file() []byte { return []byte(strings.Join(k.lines, "\n") + "\n") }

// Keys are the current signing key, and the public keys of that key and of earlier ones.
type Keys struct {
	PublicKeys
	signer note.Signer
	public string
}

// Public returns the public key of the key that signs.
func (k Keys) Public() string { return k.public }

// ErrNoKey means that the file with the private key does not exist.
var ErrNoKey = errors.New("the sealing key is missing")

// ReadKeys reads the private key and the public keys. The file of public keys may be
// missing. If the private key is missing, the error wraps ErrNoKey.
func ReadKeys(files config.Seal) (Keys, error) {
	lines, err := readKeyFile(files.Key)
	if errors.Is(err, fs.ErrNotExist) {
		return Keys{}, fmt.Errorf("%w: there is no %s. Put it back from where you keep it, or copy it from another instance; only if it is lost for good, run 'spoor key recover'",
			ErrNoKey, files.Key)
	} else if err != nil {
		return Keys{}, fmt.Errorf("sealing key: %w", err)
	}
	var keys Keys
	if len(lines) == 2 {
		keys.signer, err = note.NewSigner(lines[0])
		keys.public = lines[1]
	}
	if verifier, publicErr := note.NewVerifier(keys.public); err != nil || publicErr != nil || verifier.KeyHash() != keys.signer.KeyHash() {
		return Keys{}, fmt.Errorf("%s is not a sealing key, or is damaged. Put back a good copy; if there is none, remove it and run 'spoor key recover'", files.Key)
	}
	earlier, err := readPublicKeysIfAny(files.PublicKeys)
	if err == nil {
		keys.PublicKeys, err = earlier.with(keys.public)
	}
	return keys, err
}

// CheckKeys returns nil if the keys can be read, or if neither file exists yet. Public
// keys without a private key are an error, because they show that a private key existed.
func CheckKeys(files config.Seal) error {
	// Look for the public keys first. Another process creates them after the private key,
	// so in this order a pair that is being created never looks like a lost key.
	_, statErr := os.Stat(files.PublicKeys)
	_, err := ReadKeys(files)
	if !errors.Is(err, ErrNoKey) {
		return err
	} else if statErr == nil {
		return fmt.Errorf("%w. To start a new log with a new key instead, remove %s", err, files.PublicKeys)
	}
	return nil
}
