"""The problems that ship with distbb, one package each, built on its public interface alone."""
