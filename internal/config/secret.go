package config

import (
	"fmt"
	"os"
	"strings"
)

// Secret is a setting that is never printed. "file:PATH" reads it from a file.
type Secret string

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Secret) UnmarshalText(text []byte) error {
	path, inFile := strings.CutPrefix(string(text), "file:")
	if !inFile {
		*s = Secret(text)
		return nil
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("read secret: %w", err)
	}
	if *s = Secret(strings.TrimSpace(strings.TrimPrefix(string(content), "\uFEFF"))); *s == "" {
		return fmt.Errorf("read secret: %s is empty", path)
	}
	return nil
}

func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return "(secret)"
}

// GoString keeps a secret out of %#v.
func (s Secret) GoString() string { return s.String() }

// MarshalText keeps a secret out of JSON, YAML and the process log.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
