// Package cipherbox encrypts and authenticates values that a client holds for Spoor and
// must not read or change: paging cursors, cookies and the console's links.
package cipherbox

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/base64"
)

// Box encrypts with AES-GCM under one key.
type Box struct{ aead cipher.AEAD }

// New returns a Box whose key is derived from secret, which must not be guessable.
func New(secret string) (*Box, error) {
	key := sha256.Sum256([]byte(secret))
	block, err := aes.NewCipher(key[:])
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return &Box{aead}, err
}

// Encrypt returns a text that is safe in a URL or a cookie. Decrypt accepts it only with
// the same purpose.
func (b *Box) Encrypt(plain []byte, purpose string) string {
	return base64.RawURLEncoding.EncodeToString(b.aead.Seal(nil, nil, plain, []byte(purpose)))
}

// Decrypt returns the plaintext, and whether text was made by Encrypt with this key and
// purpose.
func (b *Box) Decrypt(text, purpose string) (plain []byte, ok bool) {
	encrypted, err := base64.RawURLEncoding.Strict().DecodeString(text)
	if err == nil {
		plain, err = b.aead.Open(nil, nil, encrypted, []byte(purpose))
	}
	return plain, err == nil
}
