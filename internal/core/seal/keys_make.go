package seal

import (
	"crypto/rand"
	"fmt"
	"strings"

	"golang.org/x/mod/sumdb/note"

	"spoor/internal/config"
	"spoor/internal/platform/keyfile"
)

// generate makes a key pair, and returns the content of its private key file and its
// public key. The name is the first part of every checkpoint's origin; "" picks a random
// name.
func generate(name string) (private []byte, public string, err error) {
	if name == "" {
		name = "spoor-" + strings.ToLower(rand.Text()[:10])
	}
	signer, public, err := note.GenerateKey(rand.Reader, name)
	if _, invalid := note.NewVerifier(public); err != nil || invalid != nil {
		return nil, "", fmt.Errorf("%q cannot name a key: it must have no spaces and no '+'", name)
	}
	return []byte(signer + "\n" + public + "\n"), public, nil
}

// readOrCreate reads the keys, after making the private key if it is missing.
func readOrCreate(files config.Seal, name string) (Keys, error) {
	if _, err := keyfile.ReadOrCreate(files.Key, func() ([]byte, error) {
		private, _, err := generate(name)
		return private, err
	}); err != nil {
		return Keys{}, fmt.Errorf("sealing key: %w", err)
	}
	return ReadKeys(files)
}

// EnsureKeys creates the key files that are missing. A new key gets the given name, or a
// random one for "". Call it only if the private key exists or the store has no log yet
// (see CheckForLog), because a new key cannot extend an existing log.
func EnsureKeys(files config.Seal, name string) error {
	keys, err := readOrCreate(files, name)
	if err != nil {
		return err
	}
	// The error is ignored: the folder may be read-only, and sealing works without this
	// file.
	_, _ = keyfile.ReadOrCreate(files.PublicKeys, func() ([]byte, error) { return keys.file(), nil })
	return nil
}

// Rotate replaces the private key with a new one of the same name, and returns the new
// public key. It writes the file of public keys first, so that file lists every key that
// has signed. A crash between the two writes leaves the old key in use.
func Rotate(files config.Seal) (string, error) {
	current, err := ReadKeys(files)
	if err != nil {
		return "", err
	}
	private, public, err := generate(current.signer.Name())
	if err != nil {
		return "", err
	}
	all, err := current.with(public)
	if err != nil {
		return "", err
	}
	if err := keyfile.Replace(files.PublicKeys, all.file()); err != nil {
		return "", err
	}
	return public, keyfile.Replace(files.Key, private)
}
