package report

import "iter"

// WriteAll writes every row, and closes the writer.
func (w *Writer[T]) WriteAll(rows iter.Seq2[T, error]) error {
	for row, err := range rows {
		if err == nil {
			err = w.Write(row)
		}
		if err != nil {
			return err
		}
	}
	return w.Close()
}
