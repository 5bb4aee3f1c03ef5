package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// exportAndImport exports the entries that a log was filled with, and imports them into a new store.
func exportAndImport(s *session) error {
	if err := s.start(); err != nil {
		return err
	}
	file := filepath.Join(s.site.Dir, "export.ndjson")
	exported, err := s.site.Run(context.Background(), "export", "--url", s.server.URL, "--token", s.system, "--output", file, "--until", "2025-12-31")
	if err != nil {
		return err
	}
	entries, err := countLines(file)
	if err != nil {
		return err
	} else if entries < s.filled {
		return fmt.Errorf("export gave %d entries, and the log was filled with %d", entries, s.filled)
	}
	s.stored += (entries + 999) / 1000 // a logged read for each page
	s.add(exportMemory, exported.PeakMemory)
	s.add("export, entries/s", float64(entries)/exported.Took.Seconds())
	return withSession(s.options, s.results, s.seed, s.setup, func(target *session) error {
		imported, err := target.site.Run(context.Background(), "import", "--from", "fhir", "--url", target.server.URL, "--token", target.system, file)
		if err != nil {
			return err
		} else if !strings.HasPrefix(imported.Output, fmt.Sprint(entries, " accepted")) {
			return fmt.Errorf("import should accept %d entries: %s", entries, imported.Output)
		}
		target.stored = entries
		s.add(importMemory, imported.PeakMemory)
		s.add("import, entries/s", float64(entries)/imported.Took.Seconds())
		return nil
	})
}

func countLines(path string) (lines int, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close() //nolint:errcheck // only read from
	for buffer := make([]byte, 1<<20); ; {
		n, err := file.Read(buffer)
		lines += bytes.Count(buffer[:n], []byte("\n"))
		if errors.Is(err, io.EOF) {
			return lines, nil
		} else if err != nil {
			return 0, err
		}
	}
}
